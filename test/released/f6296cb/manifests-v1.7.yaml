# Every kind, version and field of Gateway API v1.7 that release f6296cb reads, as a user stored them.
# Never edit this file: every later release has to open it, whole. The test adds the Secret and the ConfigMap.
apiVersion: gateway.networking.k8s.io/v1
kind: GatewayClass
metadata: { name: corsway }
spec:
  controllerName: corsway.dev/gateway-controller
  description: The edge
---
apiVersion: gateway.networking.k8s.io/v1beta1
kind: GatewayClass
metadata: { name: other }
spec:
  controllerName: other.test/controller
  parametersRef: { group: other.test, kind: Settings, name: settings, namespace: default }
---
apiVersion: gateway.networking.k8s.io/v1
kind: Gateway
metadata:
  name: edge
  namespace: default
  generation: 3
  creationTimestamp: '2026-12-01T00:00:00Z'
  labels: { team: edge }
  annotations: { shop.test/note: kept }
spec:
  gatewayClassName: corsway
  defaultScope: All
  allowedListeners:
    namespaces:
      from: Selector
      selector:
        matchLabels: { team: shop }
        matchExpressions: [{ key: team, operator: In, values: [shop] }]
  infrastructure:
    labels: { team: edge }
    annotations: { shop.test/note: kept }
  tls:
    backend:
      clientCertificateRef: { group: '', kind: Secret, name: tls, namespace: default }
    frontend:
      default:
        validation:
          mode: AllowValidOnly
          caCertificateRefs: [{ group: '', kind: ConfigMap, name: ca, namespace: default }]
      perPort:
        - port: 443
          tls:
            validation:
              mode: AllowInsecureFallback
              caCertificateRefs: [{ group: '', kind: ConfigMap, name: ca, namespace: default }]
  listeners:
    - name: http
      port: 80
      protocol: HTTP
      allowedRoutes:
        kinds: [{ group: gateway.networking.k8s.io, kind: HTTPRoute }]
        namespaces: { from: All }
    - name: https
      port: 443
      protocol: HTTPS
      hostname: '*.shop.test'
      tls:
        mode: Terminate
        certificateRefs: [{ group: '', kind: Secret, name: tls, namespace: default }]
        options: { shop.test/option: kept }
      allowedRoutes:
        namespaces:
          from: Selector
          selector:
            matchLabels: { team: shop }
            matchExpressions: [{ key: team, operator: NotIn, values: [edge] }]
      filters:
        requests:
          - type: ExternalAuth
            externalAuth:
              protocol: GRPC
              backendRef: { group: '', kind: Service, name: api, namespace: default, port: 80 }
              grpc: { allowedHeaders: [Cookie] }
              forwardBody: { maxSize: 1024 }
---
apiVersion: gateway.networking.k8s.io/v1beta1
kind: Gateway
metadata: { name: other }
spec:
  gatewayClassName: other
  defaultScope: None
  addresses:
    - { type: IPAddress, value: 127.0.0.2, routability: Cluster }
    - { type: Hostname, value: other.test }
  allowedListeners: { namespaces: { from: None } }
  infrastructure:
    parametersRef: { group: other.test, kind: Settings, name: settings }
  listeners:
    - name: passthrough
      port: 8443
      protocol: TLS
      tls: { mode: Passthrough }
      allowedRoutes: { namespaces: { from: Same } }
    - name: extended
      port: 8082
      protocol: HTTP
      filters:
        requests: [{ type: ExtensionRef, extensionRef: { group: other.test, kind: Filter, name: filter } }]
---
apiVersion: gateway.networking.k8s.io/v1
kind: ListenerSet
metadata: { name: more, namespace: shop }
spec:
  parentRef: { group: gateway.networking.k8s.io, kind: Gateway, name: edge, namespace: default }
  listeners: [{ name: extra, port: 8081, protocol: HTTP, hostname: extra.test }]
---
apiVersion: gateway.networking.k8s.io/v1
kind: HTTPRoute
metadata: { name: shop, namespace: shop }
spec:
  parentRefs:
    - { group: gateway.networking.k8s.io, kind: Gateway, name: edge, namespace: default, sectionName: http, port: 80 }
  hostnames: [api.shop.test]
  useDefaultGateways: None
  rules:
    - name: matches
      matches:
        - path: { type: Exact, value: /exact }
          method: GET
          headers: [{ type: Exact, name: X-Version, value: '2' }]
          queryParams: [{ type: Exact, name: page, value: '2' }]
        - path: { type: RegularExpression, value: '/items/[0-9]+' }
          headers: [{ type: RegularExpression, name: X-Version, value: '[0-9]' }]
          queryParams: [{ type: RegularExpression, name: page, value: '[0-9]+' }]
      timeouts: { request: 1m30s, backendRequest: 500ms }
      retry: { codes: [503], attempts: 2, backoff: 10ms }
      sessionPersistence:
        type: Cookie
        absoluteTimeout: 1h
        cookie: { lifetimeType: Permanent, name: sticky, path: / }
      backendRefs:
        - group: ''
          kind: Service
          name: api
          namespace: default
          port: 80
          weight: 9
          filters: [{ type: URLRewrite, urlRewrite: { path: { type: ReplaceFullPath, replaceFullPath: /one } } }]
    - name: filters
      matches: [{ path: { type: PathPrefix, value: /filters } }]
      sessionPersistence: { type: Header, header: { name: X-Session } }
      filters:
        - type: CORS
          cors:
            allowOrigins: [https://app.test, 'https://*.app.test']
            allowMethods: [GET, HEAD, POST, PUT, DELETE, CONNECT, OPTIONS, TRACE, PATCH]
            allowHeaders: [Authorization]
            exposeHeaders: [X-Id]
            allowCredentials: true
            maxAge: 600
        - type: ExternalAuth
          externalAuth:
            protocol: HTTP
            backendRef: { name: api, namespace: default, port: 80 }
            http: { path: /auth, allowedHeaders: [Cookie], allowedResponseHeaders: [X-User] }
        - type: RequestHeaderModifier
          requestHeaderModifier: { add: [{ name: X-A, value: a }], set: [{ name: X-B, value: b }], remove: [X-C] }
        - type: ResponseHeaderModifier
          responseHeaderModifier: { add: [{ name: X-A, value: a }], set: [{ name: X-B, value: b }], remove: [X-C] }
        - type: RequestMirror
          requestMirror:
            backendRef: { group: '', kind: Service, name: api, namespace: default, port: 80 }
            percent: 10
        - type: RequestMirror
          requestMirror:
            backendRef: { name: api, namespace: default, port: 80 }
            fraction: { numerator: 1, denominator: 1000 }
        - type: URLRewrite
          urlRewrite: { hostname: inner.test, path: { type: ReplacePrefixMatch, replacePrefixMatch: /v2 } }
      backendRefs: [{ name: api, namespace: default, port: 80 }]
    - name: moved
      matches: [{ path: { value: /moved } }]
      filters:
        - type: RequestRedirect
          requestRedirect:
            scheme: https
            hostname: new.shop.test
            port: 8443
            statusCode: 308
            path: { type: ReplacePrefixMatch, replacePrefixMatch: /here }
    - matches: [{ path: { value: /301 } }]
      filters:
        - type: RequestRedirect
          requestRedirect: { scheme: http, statusCode: 301, path: { type: ReplaceFullPath, replaceFullPath: / } }
    - matches: [{ path: { value: /302 } }]
      filters: [{ type: RequestRedirect, requestRedirect: { scheme: https, statusCode: 302 } }]
    - matches: [{ path: { value: /303 } }]
      filters: [{ type: RequestRedirect, requestRedirect: { scheme: https, statusCode: 303 } }]
    - matches: [{ path: { value: /307 } }]
      filters: [{ type: RequestRedirect, requestRedirect: { scheme: https, statusCode: 307 } }]
---
apiVersion: gateway.networking.k8s.io/v1beta1
kind: HTTPRoute
metadata: { name: old }
spec:
  useDefaultGateways: All
  hostnames: [old.test]
  rules:
    - sessionPersistence: { sessionName: sticky, cookieConfig: { lifetimeType: Session } }
      filters:
        - type: ExtensionRef
          extensionRef: { group: gateway.corsway.dev, kind: CORSPolicy, name: listener }
      backendRefs: [{ name: api, port: 80 }]
---
apiVersion: gateway.corsway.dev/v1alpha1
kind: CORSPolicy
metadata: { name: listener }
spec: { allowOrigins: ['*'], allowMethods: ['*'], allowHeaders: ['*'], exposeHeaders: ['*'] }
---
apiVersion: gateway.corsway.dev/v1alpha1
kind: CORSPolicy
metadata: { name: more, namespace: shop }
spec:
  targetRefs: [{ group: gateway.networking.k8s.io, kind: ListenerSet, name: more }]
  allowOrigins: [https://app.test]
---
apiVersion: gateway.networking.k8s.io/v1
kind: ReferenceGrant
metadata: { name: shop }
spec:
  from: [{ group: gateway.networking.k8s.io, kind: HTTPRoute, namespace: shop }]
  to: [{ group: '', kind: Service, name: api }]
---
apiVersion: gateway.networking.k8s.io/v1beta1
kind: ReferenceGrant
metadata: { name: old }
spec:
  from: [{ group: gateway.networking.k8s.io, kind: ListenerSet, namespace: shop }]
  to: [{ group: '', kind: Secret }]
---
apiVersion: gateway.networking.k8s.io/v1
kind: BackendTLSPolicy
metadata: { name: api }
spec:
  targetRefs: [{ group: '', kind: Service, name: api, sectionName: https }]
  options: { shop.test/option: kept }
  validation:
    hostname: api.shop.test
    caCertificateRefs: [{ group: '', kind: ConfigMap, name: ca }]
    subjectAltNames:
      - { type: Hostname, hostname: api.shop.test }
      - { type: URI, uri: 'spiffe://shop.test/api' }
---
apiVersion: gateway.networking.k8s.io/v1alpha3
kind: BackendTLSPolicy
metadata: { name: outside }
spec:
  targetRefs: [{ group: '', kind: Service, name: outside }]
  validation: { hostname: outside.test, wellKnownCACertificates: System }
---
apiVersion: v1
kind: Namespace
metadata: { name: shop, labels: { team: shop } }
---
apiVersion: v1
kind: Service
metadata: { name: api }
spec:
  type: ClusterIP
  clusterIP: None
  ipFamilies: [IPv4]
  ports:
    - { name: http, protocol: TCP, port: 80, appProtocol: kubernetes.io/h2c }
    - { name: https, port: 443 }
---
apiVersion: v1
kind: Service
metadata: { name: outside }
spec: { type: ExternalName, externalName: localhost }
---
apiVersion: discovery.k8s.io/v1
kind: EndpointSlice
metadata: { name: api-1, labels: { kubernetes.io/service-name: api } }
addressType: IPv4
ports: [{ name: http, protocol: TCP, port: 3000, appProtocol: kubernetes.io/h2c }]
endpoints: [{ addresses: [127.0.0.1], conditions: { ready: true, serving: true, terminating: false } }]
