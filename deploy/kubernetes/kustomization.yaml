# kubectl apply -k deploy/kubernetes, once the image and settings.yaml are yours. See docs/deployment.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [settings.yaml, cluster.yaml, api.yaml, refresh.yaml]
images:
  - { name: gridcalc, newName: registry.example.org/gridcalc, newTag: 0.2.0 }
