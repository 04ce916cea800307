name: Deploy one stack

on:
  workflow_call:
    inputs:
      stack:
        type: string
        required: true

permissions: {}

defaults:
  run:
    shell: bash

jobs:
  up:
    runs-on: ubuntu-latest
    timeout-minutes: 40
    environment: ${{ inputs.stack }}
    concurrency:
      group: stack-${{ inputs.stack }}
      cancel-in-progress: false
    permissions:
      contents: read
    env:
      PULUMI_ACCESS_TOKEN: ${{ secrets.PULUMI_ACCESS_TOKEN }}
      PULUMI_CONFIG_PASSPHRASE: ${{ secrets.PULUMI_CONFIG_PASSPHRASE }}
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: ./.github/actions/stack
        with:
          stack: ${{ inputs.stack }}
          backend-url: ${{ vars.PULUMI_BACKEND_URL }}
          ssh-target: ${{ vars.SSH_TARGET }}
          ssh-known-hosts: ${{ vars.SSH_KNOWN_HOSTS }}
          ssh-key: ${{ secrets.SSH_KEY }}
      - run: node bin/uma.js test
      - run: pulumi up --yes --diff --policy-pack guardrails
      - run: pulumi stack output --json --show-secrets > "$RUNNER_TEMP/outputs.json"
      - run: node bin/uma.js smoke --outputs "$RUNNER_TEMP/outputs.json"
      # `up` reports success for changes that it cannot make, such as a new decision strategy.
      - run: node bin/uma.js drift --outputs "$RUNNER_TEMP/outputs.json"
