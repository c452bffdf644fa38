image:
  # No image is published. Build the Dockerfile, push it, and name it here.
  repository: corsway
  # Empty for the chart's appVersion.
  tag: ''
  # Names of Secrets.
  pullSecrets: []

# It counts only without autoscaling.
replicas: 2
autoscaling:
  enabled: true
  minReplicas: 2
  maxReplicas: 10
  targetCPUUtilization: 100

service:
  type: LoadBalancer
  annotations: {}

# A listener on port 443, with a kubernetes.io/tls Secret from the release's namespace.
https:
  enabled: false
  secretName: ''

# Watch only these and the release's own, with a Role in each. Empty watches the whole cluster.
namespaces: []

resources:
  requests: { cpu: 500m, memory: 256Mi }
  limits: { memory: 1Gi }

# Further options of `corsway serve`, such as --trusted-proxy=10.0.0.0/8.
extraArgs: []

# It needs the Prometheus Operator's CRDs.
serviceMonitor:
  enabled: false
  interval: 30s
  labels: {}
