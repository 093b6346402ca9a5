apiVersion: apps/v1
kind: Deployment
metadata: { name: gridcalc-scheduler }
spec:
  replicas: 1
  strategy: { type: Recreate }
  selector:
    matchLabels: { app: gridcalc, role: scheduler }
  template:
    metadata:
      labels: { app: gridcalc, role: scheduler }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: { runAsNonRoot: true, runAsUser: 10001, fsGroup: 10001, seccompProfile: { type: RuntimeDefault } }
      containers:
        - name: scheduler
          image: gridcalc
          command: [dask, scheduler, --port=8786, --no-dashboard]
          securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: [ALL] } }
          resources: { requests: { cpu: 500m, memory: 1Gi }, limits: { memory: 4Gi } }
          readinessProbe: { tcpSocket: { port: 8786 } }
---
apiVersion: v1
kind: Service
metadata: { name: gridcalc-scheduler }
spec:
  selector: { app: gridcalc, role: scheduler }
  ports: [{ name: dask, port: 8786 }]
---
apiVersion: apps/v1
kind: Deployment
metadata: { name: gridcalc-worker }
spec:
  replicas: 8
  selector:
    matchLabels: { app: gridcalc, role: worker }
  template:
    metadata:
      labels: { app: gridcalc, role: worker }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: { runAsNonRoot: true, runAsUser: 10001, fsGroup: 10001, seccompProfile: { type: RuntimeDefault } }
      containers:
        - name: worker
          image: gridcalc
          command: [dask, worker, $(SCHEDULER), --nthreads=1, --memory-limit=2GiB, --no-dashboard]
          envFrom:
            - configMapRef: { name: gridcalc }
            - secretRef: { name: gridcalc-s3 }
          securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: [ALL] } }
          resources: { requests: { cpu: "1", memory: 1Gi }, limits: { memory: 2Gi } }
          volumeMounts: [{ name: kernels, mountPath: /kernels }]
      volumes: [{ name: kernels, persistentVolumeClaim: { claimName: gridcalc-kernels } }]
---
# Whoever reaches the scheduler or a worker can run any code there.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: { name: gridcalc-cluster }
spec:
  podSelector:
    matchLabels: { app: gridcalc }
    matchExpressions: [{ key: role, operator: In, values: [scheduler, worker] }]
  policyTypes: [Ingress]
  ingress:
    - from: [{ podSelector: { matchLabels: { app: gridcalc } } }]
