# Corsway in front of one container. Point the Service's targetPort at 8080. It needs Kubernetes 1.30.
apiVersion: v1
kind: Pod
metadata:
  name: app-with-corsway
spec:
  automountServiceAccountToken: false
  enableServiceLinks: false
  # Above the app's preStop sleep and the time that it takes to finish its requests.
  terminationGracePeriodSeconds: 45
  securityContext:
    runAsNonRoot: true
    seccompProfile: { type: RuntimeDefault }
  # A native sidecar: it starts before the app, and Kubernetes stops it only once the app has exited.
  initContainers:
    - name: corsway
      image: corsway:0.2.0
      restartPolicy: Always
      env:
        - { name: CORSWAY_UPSTREAM, value: 'http://127.0.0.1:3000' }
        - { name: CORSWAY_ALLOW_ORIGIN, value: 'https://app.example' }
        - { name: CORSWAY_ALLOW_METHOD, value: 'PUT,DELETE' }
        - { name: CORSWAY_ALLOW_HEADER, value: 'Authorization,Content-Type' }
        - { name: CORSWAY_ADMIN_PORT, value: '9090' }
        # Requests still come until the Service has dropped the pod.
        - { name: CORSWAY_SHUTDOWN_DELAY, value: '10' }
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
        timeoutSeconds: 5
      # Keep-alive clients must move to another pod while the app still answers, so the hook sends SIGTERM early.
      # Corsway is process 1, unless the pod has shareProcessNamespace or hostPID.
      lifecycle:
        preStop:
          exec:
            command: [node, --eval, "process.kill(1, 'SIGTERM')"]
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
      image: corsway:0.2.0
      args: [conformance, backend, --port, '3000']
      # Through Corsway, since the kubelet cannot reach the app's loopback port. Name a path that your app answers.
      readinessProbe:
        httpGet: { path: /, port: 8080 }
        periodSeconds: 2
        timeoutSeconds: 2
      # Longer than Corsway's shutdown delay. At SIGTERM your app should finish the requests that it has.
      lifecycle:
        preStop:
          sleep: { seconds: 15 }
      securityContext: *restricted
