# Build from the project's root: docker build -f app/Dockerfile .
ARG NODE_IMAGE=node:22-slim

FROM ${NODE_IMAGE} AS build
WORKDIR /build
COPY app/package.json app/package-lock.json ./
RUN npm ci --include=dev --ignore-scripts --no-audit --no-fund
COPY access/names.ts access/
COPY model/keycloak/admin-login.ts model/keycloak/database.ts model/keycloak/
COPY enforcer enforcer
COPY app app
# The project's own checks cover the types, which need packages that the service does not.
RUN npx tsc --noCheck --target es2023 --module nodenext --rootDir . --outDir dist \
  app/main.ts app/reconcile/main.ts app/offboard/main.ts \
  && npm prune --omit=dev --ignore-scripts --no-audit --no-fund

FROM ${NODE_IMAGE}
ENV NODE_ENV=production HOST=0.0.0.0 PORT=3000
WORKDIR /srv
COPY --from=build /build/node_modules node_modules
COPY --from=build /build/dist .
# The user "node", by number, so that an orchestrator can see that it is not root.
USER 1000:1000
EXPOSE 3000
HEALTHCHECK --interval=5s --timeout=10s --start-period=60s --retries=3 \
  CMD ["node", "-e", "fetch(`http://127.0.0.1:${process.env.PORT}/readyz`).then((answer) => process.exit(answer.ok ? 0 : 1), () => process.exit(1))"]
CMD ["node", "app/main.js"]
