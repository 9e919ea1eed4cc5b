# kubectl apply -k deploy/kubernetes, after setting the image and settings.env. See docs/deployment.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - deployment.yaml
  - service.yaml
  - disruption-budget.yaml
images:
  - name: offtake
    newName: offtake
    newTag: 0.1.0
# A generated name changes with the settings, so applying new ones rolls the pods.
configMapGenerator:
  - name: offtake-settings
    envs: [settings.env]
