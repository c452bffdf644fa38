# kubectl apply -k config/kubernetes, once Gateway API's own CRDs are installed.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - namespace.yaml
  - corspolicy-crd.yaml
  - rbac.yaml
  - gateway.yaml
  - deployment.yaml
  - service.yaml
  - scaling.yaml
images:
  # No image is published. Build the Dockerfile, push it, and name it here with newName.
  - name: corsway
    newTag: 0.2.0
