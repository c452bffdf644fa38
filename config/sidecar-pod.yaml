# Corsway in front of one container. Point the Service at the port named http.
apiVersion: v1
kind: Pod
metadata:
  name: app-with-corsway
spec:
  automountServiceAccountToken: false
  securityContext:
    runAsNonRoot: true
    seccompProfile: { type: RuntimeDefault }
  containers:
    - name: corsway
      image: corsway:0.1.0
      env:
        - { name: CORSWAY_UPSTREAM, value: 'http://127.0.0.1:3000' }
        - { name: CORSWAY_ALLOW_ORIGIN, value: 'https://app.example' }
        - { name: CORSWAY_ALLOW_METHOD, value: 'PUT,DELETE' }
        - { name: CORSWAY_ALLOW_HEADER, value: 'Authorization,Content-Type' }
        - { name: CORSWAY_SHUTDOWN_DELAY, value: '5' }
      ports:
        - { name: http, containerPort: 8080 }
        - { name: admin, containerPort: 9090 }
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

    # Put your own server here. It needs to listen on loopback alone.
    - name: app
      image: corsway:0.1.0
      args: [conformance, backend, --port, '3000']
      # Both containers get SIGTERM at once, and this one has to outlast Corsway's delay.
      lifecycle:
        preStop:
          sleep: { seconds: 10 }
      securityContext: *restricted
