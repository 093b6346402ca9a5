apiVersion: batch/v1
kind: CronJob
metadata: { name: gridcalc-refresh }
spec:
  schedule: "0 2 * * *"
  timeZone: Etc/UTC
  concurrencyPolicy: Forbid
  startingDeadlineSeconds: 14400
  jobTemplate:
    spec:
      activeDeadlineSeconds: 75600 # 21 hours for all tries, so that the next night is never refused
      backoffLimit: 5 # the waits add up to more than a dead refresh's lock lasts; each try keeps the finished tiles
      podFailurePolicy:
        rules: [{ action: FailJob, onExitCodes: { operator: In, values: [2] } }] # bad input needs a person
      template:
        metadata:
          labels: { app: gridcalc, role: refresh }
        spec:
          restartPolicy: Never
          automountServiceAccountToken: false
          enableServiceLinks: false
          securityContext: { runAsNonRoot: true, runAsUser: 10001, fsGroup: 10001, seccompProfile: { type: RuntimeDefault } }
          containers:
            - name: refresh
              image: gridcalc
              command: # pruning comes first, so that a full store cannot stop every night
                - sh
                - -c
                - |
                  timeout 1h gridcalc versions prune "$STORE" --keep "$KEEP"
                  exec gridcalc refresh /data/project.toml --store "$STORE" --draw --scheduler "$SCHEDULER"
              envFrom:
                - configMapRef: { name: gridcalc }
                - secretRef: { name: gridcalc-s3 }
              securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: [ALL] } }
              resources: { requests: { cpu: "1", memory: 2Gi }, limits: { memory: 4Gi } }
              volumeMounts: [{ name: data, mountPath: /data, readOnly: true }, { name: kernels, mountPath: /kernels }]
          volumes:
            - { name: data, persistentVolumeClaim: { claimName: gridcalc-data, readOnly: true } }
            - { name: kernels, persistentVolumeClaim: { claimName: gridcalc-kernels } }
