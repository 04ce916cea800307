name: Reach a stack
description: Installs the project and Pulumi, selects a stack, and connects to its Docker host over SSH.

inputs:
  stack:
    description: The stack's name
    required: true
  backend-url:
    description: Where Pulumi keeps its state
    required: true
  ssh-target:
    description: user@host of the Docker host
    required: true
  ssh-known-hosts:
    description: The host's lines for known_hosts
    required: true
  ssh-key:
    description: The user's private key
    required: true

runs:
  using: composite
  steps:
    - uses: actions/setup-node@v4
      with:
        node-version: 22
    - run: npm ci --ignore-scripts
      shell: bash
    - uses: pulumi/actions@v6

    - name: Select the stack and connect to its host
      shell: bash
      env:
        STACK: ${{ inputs.stack }}
        PULUMI_BACKEND_URL: ${{ inputs.backend-url }}
        SSH_TARGET: ${{ inputs.ssh-target }}
        SSH_KNOWN_HOSTS: ${{ inputs.ssh-known-hosts }}
        SSH_KEY: ${{ inputs.ssh-key }}
      run: |
        echo "PULUMI_BACKEND_URL=$PULUMI_BACKEND_URL" >> "$GITHUB_ENV"
        echo "DOCKER_HOST=ssh://$SSH_TARGET" >> "$GITHUB_ENV"
        pulumi stack select "$STACK"

        umask 077
        mkdir -p ~/.ssh
        echo "$SSH_KNOWN_HOSTS" >> ~/.ssh/known_hosts
        echo "$SSH_KEY" > ~/.ssh/stack
        echo 'IdentityFile ~/.ssh/stack' >> ~/.ssh/config

        # Both ports listen on the host's loopback, which is where the Keycloak provider looks for its server.
        for key in keycloakPort apiPort; do
          port=$(pulumi config get "$key")
          ssh -f -N -o ExitOnForwardFailure=yes -L "$port:127.0.0.1:$port" "$SSH_TARGET" > /dev/null
        done
