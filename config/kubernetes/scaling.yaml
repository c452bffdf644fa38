apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: corsway
  namespace: corsway-system
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: corsway }
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: corsway
  namespace: corsway-system
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: Deployment, name: corsway }
  minReplicas: 2
  maxReplicas: 10
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: { type: Utilization, averageUtilization: 100 }
