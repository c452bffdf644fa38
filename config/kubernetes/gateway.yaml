apiVersion: gateway.networking.k8s.io/v1
kind: GatewayClass
metadata:
  name: corsway
spec:
  controllerName: corsway.dev/gateway-controller
---
apiVersion: gateway.networking.k8s.io/v1
kind: Gateway
metadata:
  name: corsway
  namespace: corsway-system
spec:
  gatewayClassName: corsway
  listeners:
    # For HTTPS, add a listener on port 443 here, and that port in service.yaml.
    - name: http
      port: 80
      protocol: HTTP
      allowedRoutes:
        namespaces: { from: All }
