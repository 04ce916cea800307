name: Kubernetes

on:
  pull_request:
    paths:
      [
        components/**,
        app/**,
        enforcer/**,
        tests/kubernetes/**,
        index.ts,
        config.ts,
        package-lock.json,
        .github/workflows/kind.yml,
      ]
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: kind-${{ github.ref }}
  cancel-in-progress: true

jobs:
  kind:
    runs-on: ubuntu-latest
    timeout-minutes: 75
    defaults:
      run:
        shell: bash
    env:
      PULUMI_BACKEND_URL: file://~
      REQUIRE_TOOLS: 1
      TEST_KUBE_CONTEXT: kind-kind
      TEST_LOAD_IMAGES: kind load docker-image
      TEST_NETWORK_POLICIES: 1
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
          # The upgrade starts from a released commit.
          fetch-depth: 0
      - uses: actions/setup-node@v6
        with:
          node-version: 22
          cache: npm
      - run: npm ci --ignore-scripts
      - uses: pulumi/actions@v7

      - name: Make a cluster with a public and a private ingress controller
        run: |
          kind create cluster --wait 3m --config - <<'YAML'
          kind: Cluster
          apiVersion: kind.x-k8s.io/v1alpha4
          nodes:
            - role: control-plane
              extraPortMappings:
                - { containerPort: 30443, hostPort: 30443, listenAddress: 127.0.0.1 }
                - { containerPort: 30444, hostPort: 30444, listenAddress: 127.0.0.1 }
            - role: worker
            - role: worker
          YAML
          for pair in public:30443 private:30444; do
            class=${pair%:*}
            helm install "$class" traefik --repo https://traefik.github.io/charts --version 41.3.0 --wait \
              --namespace ingress --create-namespace \
              --set "ingressClass.name=$class,ingressClass.isDefaultClass=false" \
              --set "service.spec.type=NodePort,ports.websecure.nodePort=${pair#*:}" \
              --set "providers.kubernetesIngress.ingressClass=$class" \
              --set providers.kubernetesIngress.publishedService.enabled=false \
              --set providers.kubernetesIngress.ingressEndpoint.ip=127.0.0.1
          done

      - name: Make a certificate for the three hosts
        run: |
          echo '127.0.0.1 cars.kind.test sso.kind.test admin.kind.test' | sudo tee -a /etc/hosts
          cd "$RUNNER_TEMP"
          openssl req -x509 -newkey rsa:2048 -nodes -days 1 -keyout key.pem -out cert.pem \
            -subj /CN=kind.test -addext 'subjectAltName=DNS:*.kind.test'
          sudo cp cert.pem /usr/local/share/ca-certificates/kind.crt
          sudo update-ca-certificates
          echo "NODE_EXTRA_CA_CERTS=$PWD/cert.pem" >> "$GITHUB_ENV"
          echo "TEST_TLS_KEY=$PWD/key.pem" >> "$GITHUB_ENV"

      - run: pulumi install --no-dependencies
      - run: npm run test:kubernetes
