apiVersion: apps/v1
kind: Deployment
metadata:
  name: corsway
  namespace: corsway-system
spec:
  # The HorizontalPodAutoscaler sets the replicas.
  selector:
    matchLabels: { app.kubernetes.io/name: corsway }
  strategy:
    rollingUpdate: { maxUnavailable: 0 }
  template:
    metadata:
      labels: { app.kubernetes.io/name: corsway }
    spec:
      serviceAccountName: corsway
      enableServiceLinks: false
      # Above the delay and the timeout together.
      terminationGracePeriodSeconds: 40
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/name: corsway }
      containers:
        - name: corsway
          image: corsway
          args:
            - serve
            - --kubernetes
            - --gateway=corsway-system/corsway
            - --publish-service=corsway-system/corsway
            - --lease=corsway-system/corsway
            - '--host=::'
            - --port-map=80=8080,443=8443
            - --admin-port=9090
            - --shutdown-delay=10
            - --shutdown-timeout=20
          ports:
            - { name: http, containerPort: 8080 }
            - { name: https, containerPort: 8443 }
            - { name: admin, containerPort: 9090 }
          startupProbe:
            httpGet: { path: /healthz, port: admin }
            periodSeconds: 1
            failureThreshold: 60
          readinessProbe:
            httpGet: { path: /readyz, port: admin }
            periodSeconds: 2
            timeoutSeconds: 2
          livenessProbe:
            httpGet: { path: /healthz, port: admin }
            timeoutSeconds: 5
          resources:
            requests: { cpu: 500m, memory: 256Mi }
            limits: { memory: 1Gi }
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
