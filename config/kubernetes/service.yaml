apiVersion: v1
kind: Service
metadata:
  name: corsway
  namespace: corsway-system
spec:
  type: LoadBalancer
  selector: { app.kubernetes.io/name: corsway }
  ports:
    - { name: http, port: 80, targetPort: http }
    # - { name: https, port: 443, targetPort: https }
