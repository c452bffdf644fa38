apiVersion: v1
kind: Namespace
metadata:
  name: corsway-system
  labels:
    pod-security.kubernetes.io/enforce: restricted
