# Every value of the chart of release f6296cb, as a user stored them. Never edit this file.
global: { team: edge }
image: { repository: images.test/corsway, tag: '1.2', pullSecrets: [pull] }
replicas: 3
autoscaling: { enabled: true, minReplicas: 4, maxReplicas: 20, targetCPUUtilization: 70 }
service:
  type: NodePort
  annotations: { shop.test/note: kept }
https: { enabled: true, secretName: shop-tls }
namespaces: [shop]
resources:
  requests: { cpu: 1, memory: 512Mi }
  limits: { memory: 2Gi }
extraArgs: [--trusted-proxy=10.0.0.0/8]
serviceMonitor:
  enabled: true
  interval: 1m30s
  labels: { release: prometheus }
