# One image for every role. Build it from the checkout's root: docker build -f infra/Dockerfile -t freshet .

FROM node:24-bookworm-slim AS build
WORKDIR /src
COPY . .
RUN npm ci --ignore-scripts --include=dev
RUN npm run build

# The bundle holds Freshet's own code, and imports third-party packages from node_modules.
FROM node:24-bookworm-slim AS packages
WORKDIR /src
COPY package.json package-lock.json .npmrc ./
RUN npm ci --ignore-scripts --omit=dev --workspaces=false

FROM node:24-bookworm-slim
RUN apt-get update \
  && apt-get install -y --no-install-recommends ca-certificates git openssh-client \
  && rm -rf /var/lib/apt/lists/* \
  && install -d -o node -g node /var/lib/freshet
WORKDIR /app
COPY --from=packages /src/node_modules node_modules
COPY --from=build /src/dist dist
COPY package.json LICENSE ./
COPY bin/freshet.js infra/healthcheck.js bin/
RUN chmod 755 bin/freshet.js && ln -s freshet.js bin/freshet

ENV PATH=/app/bin:$PATH NODE_ENV=production FRESHET_HOST=0.0.0.0 FRESHET_DATA_DIR=/var/lib/freshet
# Freshet reads freshet.yaml from its working folder, if there is one.
WORKDIR /etc/freshet
# The user "node", by number, so that Kubernetes can tell that it is not root.
USER 1000:1000
EXPOSE 7411
HEALTHCHECK --interval=10s --timeout=10s --start-period=60s CMD ["node", "/app/bin/healthcheck.js"]
ENTRYPOINT ["freshet"]
CMD ["--help"]
