# As a user of release f6296cb stored it. Never edit this file: every later release has to open it, whole.
apiVersion: gateway.networking.k8s.io/v1
kind: Gateway
metadata: { name: edge }
spec:
  gatewayClassName: corsway
  listeners: [{ name: http, port: 80, protocol: HTTP }]
---
apiVersion: gateway.networking.k8s.io/v1
kind: HTTPRoute
metadata: { name: shop }
spec:
  parentRefs: [{ name: edge }]
  rules:
    - matches: [{ path: { value: /shop } }]
      backendRefs: [{ name: api, port: 80 }]
    - name: down
      matches: [{ path: { value: /down } }]
      backendRefs: [{ name: down, port: 80 }]
---
apiVersion: gateway.networking.k8s.io/v1
kind: HTTPRoute
metadata: { name: legacy }
spec:
  parentRefs: [{ name: edge }]
  rules:
    - name: watched
      matches: [{ path: { value: /legacy } }]
      backendRefs: [{ name: api, port: 80 }]
---
apiVersion: gateway.corsway.dev/v1alpha1
kind: CORSPolicy
metadata: { name: default }
spec:
  targetRefs: [{ group: gateway.networking.k8s.io, kind: Gateway, name: edge }]
  allowOrigins: [https://app.test]
  allowOriginPatterns: ['https://pr-*.app.test', 'capacitor://localhost']
  allowOriginExpressions: ['https://shop[0-9]+\.app\.test']
  allowMethods: [PUT, PURGE]
  allowHeaders: [Authorization]
  exposeHeaders: [X-Id]
  allowCredentials: true
  allowNullOrigin: true
  allowPrivateNetwork: true
  allowTiming: true
  enforce: true
  maxAge: 60
---
apiVersion: gateway.corsway.dev/v1alpha1
kind: CORSPolicy
metadata: { name: trial }
spec:
  targetRefs: [{ group: gateway.networking.k8s.io, kind: HTTPRoute, name: legacy, sectionName: watched }]
  allowOrigins: [https://app.test]
  reportOnly: true
