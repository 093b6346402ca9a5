apiVersion: v1
kind: ConfigMap
metadata: { name: gridcalc }
data:
  STORE: s3://maps/region
  SCHEDULER: tcp://gridcalc-scheduler:8786
  KEEP: "30" # versions
  GRIDCALC_CACHE: /kernels
  AWS_ENDPOINT_URL: https://s3.example.org
  AWS_REGION: us-east-1
---
# project.toml and its files. Whatever delivers the night's traffic writes here.
apiVersion: v1
kind: PersistentVolumeClaim
metadata: { name: gridcalc-data }
spec:
  accessModes: [ReadWriteMany]
  resources: { requests: { storage: 20Gi } }
---
# Compiled kernels. The first pod on each kind of processor compiles them for all that follow.
apiVersion: v1
kind: PersistentVolumeClaim
metadata: { name: gridcalc-kernels }
spec:
  accessModes: [ReadWriteMany]
  resources: { requests: { storage: 1Gi } }
