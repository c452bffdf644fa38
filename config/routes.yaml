# Three CORS policies in front of one Service. `corsway demo` serves a copy of this file. To use your own server:
#
#   corsway serve --config config/routes.yaml --backend echo=http://127.0.0.1:3000
apiVersion: gateway.networking.k8s.io/v1
kind: HTTPRoute
metadata:
  name: demo
spec:
  parentRefs:
    - { name: corsway, namespace: corsway-system }
  rules:
    # An app's own API: named origins, with cookies.
    - name: api
      matches:
        - path: { type: PathPrefix, value: /api }
      filters:
        - type: CORS
          cors:
            allowOrigins:
              - http://localhost:8081
              - http://127.0.0.1:8081
              - https://app.example
              - https://*.app.example
            allowMethods: [GET, POST, PUT]
            allowHeaders: [Authorization, Content-Type]
            exposeHeaders: [X-Echo-Id]
            allowCredentials: true
            maxAge: 600
      backendRefs:
        - name: echo
          port: 8080

    # Public data: any origin, without cookies.
    - name: public
      matches:
        - path: { type: PathPrefix, value: /public }
      filters:
        - type: CORS
          cors:
            allowOrigins: ['*']
            allowHeaders: ['*']
      backendRefs:
        - name: echo
          port: 8080

    # For one partner's site alone.
    - name: partner
      matches:
        - path: { type: PathPrefix, value: /partner }
      filters:
        - type: CORS
          cors:
            allowOrigins: [https://partner.example]
      backendRefs:
        - name: echo
          port: 8080
