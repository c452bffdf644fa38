# Any image with Node 20.20 or later and npm will do.
ARG BASE_IMAGE=node:24-slim

FROM ${BASE_IMAGE} AS build
WORKDIR /app
COPY package.json package-lock.json .npmrc ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY tsconfig.json tsconfig.cjs.json ./
COPY scripts scripts
COPY src src
COPY conformance conformance
RUN npm run build command

FROM ${BASE_IMAGE}
WORKDIR /app
# The command is a bundle, and needs no node_modules.
COPY --from=build /app/dist dist
COPY package.json LICENSE ./
# For `corsway demo`.
COPY config/routes.yaml config/
COPY config/demo config/demo
RUN ln -s /app/dist/src/cli/main.js /usr/local/bin/corsway
# Kubernetes overwrites CORSWAY_ADMIN_PORT beside a Service named corsway-admin, and the fallback then counts.
ENV NODE_ENV=production CORSWAY_HOST=:: CORSWAY_ADMIN_PORT=9090 CORSWAY_ADMIN_PORT_FALLBACK=9090
# A number, so that Kubernetes can see that it is not root. Corsway writes no file.
USER 65532:65532
EXPOSE 8080 9090
HEALTHCHECK --interval=10s --timeout=3s --start-period=10s CMD ["node", "-e", "fetch(`http://127.0.0.1:${process.env.CORSWAY_ADMIN_PORT}/readyz`).then((r) => process.exit(r.ok ? 0 : 1), () => process.exit(1))"]
# No shell and no npm in between, so signals reach Corsway.
ENTRYPOINT ["node", "/app/dist/src/cli/main.js"]
CMD ["serve"]
