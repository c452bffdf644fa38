# As a user of release 0.1.0 stored it. Never edit this file: every later release has to open it, whole.
apiVersion: gateway.networking.k8s.io/v1
kind: Gateway
metadata:
  name: edge
spec:
  gatewayClassName: corsway
  listeners:
    - name: http
      port: 80
      protocol: HTTP
---
apiVersion: gateway.corsway.dev/v1alpha1
kind: CORSPolicy
metadata:
  name: everything
spec:
  allowOrigins: [https://app.test]
  allowOriginPatterns: ['https://pr-*.app.test', 'http://localhost:[3000,8080]']
  allowMethods: [PUT, PURGE]
  allowHeaders: [Authorization]
  exposeHeaders: [X-Id]
  allowCredentials: true
  allowNullOrigin: true
  allowPrivateNetwork: true
  enforce: true
  maxAge: 60
---
apiVersion: gateway.networking.k8s.io/v1
kind: HTTPRoute
metadata:
  name: shop
spec:
  parentRefs:
    - name: edge
  rules:
    - name: inline
      matches:
        - path: { type: PathPrefix, value: /inline }
      filters:
        - type: CORS
          cors:
            allowOrigins: ['https://*.app.test']
            allowMethods: [DELETE]
            allowHeaders: [Content-Type]
            exposeHeaders: [X-Id]
            allowCredentials: true
            maxAge: 600
        - type: RequestHeaderModifier
          requestHeaderModifier:
            set: [{ name: X-Shop, value: one }]
        - type: URLRewrite
          urlRewrite:
            path: { type: ReplacePrefixMatch, replacePrefixMatch: /v2 }
      timeouts: { request: 10s, backendRequest: 5s }
      retry: { codes: [503], attempts: 2, backoff: 10ms }
      backendRefs:
        - { name: api, port: 80 }
    - name: referred
      matches:
        - path: { type: Exact, value: /referred }
      filters:
        - type: ExtensionRef
          extensionRef: { group: gateway.corsway.dev, kind: CORSPolicy, name: everything }
      backendRefs:
        - { name: api, port: 80 }
    - name: down
      matches:
        - path: { type: PathPrefix, value: /down }
      filters:
        - type: CORS
          cors:
            allowOrigins: ['*']
      backendRefs:
        - { name: down, port: 80 }
