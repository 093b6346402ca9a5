apiVersion: apps/v1
kind: Deployment
metadata: { name: gridcalc-api }
spec:
  replicas: 1 # one process owns the queue of jobs
  strategy: { type: Recreate }
  selector:
    matchLabels: { app: gridcalc, role: api }
  template:
    metadata:
      labels: { app: gridcalc, role: api }
      annotations: { prometheus.io/scrape: "true", prometheus.io/port: "8000" }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: { runAsNonRoot: true, runAsUser: 10001, fsGroup: 10001, seccompProfile: { type: RuntimeDefault } }
      containers:
        - name: api
          image: gridcalc
          command: [gridcalc, serve, $(STORE), --host=0.0.0.0, --data=/data, --jobs=/state/jobs, --scheduler=$(SCHEDULER)]
          envFrom:
            - configMapRef: { name: gridcalc }
            - secretRef: { name: gridcalc-s3 }
            - secretRef: { name: gridcalc-token }
          securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: [ALL] } }
          resources: { requests: { cpu: 500m, memory: 1Gi }, limits: { memory: 6Gi } }
          ports: [{ name: http, containerPort: 8000 }]
          readinessProbe: { httpGet: { path: /health, port: http }, timeoutSeconds: 15, periodSeconds: 20 }
          # Not /health: a restart would not mend the object store.
          livenessProbe: { httpGet: { path: /metrics, port: http }, timeoutSeconds: 15, initialDelaySeconds: 60 }
          volumeMounts:
            - { name: data, mountPath: /data, readOnly: true }
            - { name: state, mountPath: /state }
            - { name: kernels, mountPath: /kernels }
      volumes:
        - { name: data, persistentVolumeClaim: { claimName: gridcalc-data, readOnly: true } }
        - { name: state, persistentVolumeClaim: { claimName: gridcalc-state } }
        - { name: kernels, persistentVolumeClaim: { claimName: gridcalc-kernels } }
---
apiVersion: v1
kind: Service
metadata: { name: gridcalc-api }
spec:
  selector: { app: gridcalc, role: api }
  ports: [{ name: http, port: 80, targetPort: http }]
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata: { name: gridcalc-state }
spec:
  accessModes: [ReadWriteOnce]
  resources: { requests: { storage: 1Gi } }
