# Corsway in front of one container. Point the Service's targetPort at 8080. It needs Kubernetes 1.30.
apiVersion: v1
kind: Pod
metadata:
  name: app-with-corsway
spec:
  automountServiceAccountToken: false
  enableServiceLinks: false
  securityContext:
    runAsNonRoot: true
    seccompProfile: { type: RuntimeDefault }
  # A native sidecar: it starts before the app, and gets SIGTERM only once the app has exited.
  initContainers:
    - name: corsway
      image: corsway:0.1.0
      restartPolicy: Always
      env:
        - { name: CORSWAY_UPSTREAM, value: 'http://127.0.0.1:3000' }
        - { name: CORSWAY_ALLOW_ORIGIN, value: 'https://app.example' }
        - { name: CORSWAY_ALLOW_METHOD, value: 'PUT,DELETE' }
        - { name: CORSWAY_ALLOW_HEADER, value: 'Authorization,Content-Type' }
        - { name: CORSWAY_ADMIN_PORT, value: '9090' }
      ports:
        - { name: http, containerPort: 8080 }
        - { name: admin, containerPort: 9090 }
      startupProbe:
        httpGet: { path: /readyz, port: admin }
        periodSeconds: 1
        failureThreshold: 60
      readinessProbe:
        httpGet: { path: /readyz, port: admin }
      livenessProbe:
        httpGet: { path: /healthz, port: admin }
      resources:
        requests: { cpu: 50m, memory: 128Mi }
        limits: { memory: 256Mi }
      securityContext: &restricted
        readOnlyRootFilesystem: true
        allowPrivilegeEscalation: false
        capabilities: { drop: [ALL] }

  containers:
    # Put your own server here. It needs to listen on loopback alone.
    - name: app
      image: corsway:0.1.0
      args: [conformance, backend, --port, '3000']
      # Requests still come until the Service has dropped the pod. At SIGTERM the app finishes those that it has.
      lifecycle:
        preStop:
          sleep: { seconds: 10 }
      securityContext: *restricted
