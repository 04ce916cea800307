name: Access drift

on:
  schedule:
    - cron: '17 5 * * *'
  workflow_dispatch:

permissions: {}

defaults:
  run:
    shell: bash

jobs:
  # Compares Keycloak with this branch, so a change that is merged and not yet deployed shows too.
  drift:
    if: vars.PULUMI_BACKEND_URL != ''
    runs-on: ${{ vars.STACK_RUNNER || 'ubuntu-latest' }}
    timeout-minutes: 20
    # Limit this environment to the main branch, so that no pull request can read its secrets.
    environment: drift
    permissions:
      contents: read
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-node@v6
        with:
          node-version: 22
      - run: npm ci --ignore-scripts
      - uses: pulumi/actions@v7

      - name: Compare Keycloak with the rules
        id: drift
        env:
          STACK: ${{ vars.PULUMI_STACK || 'dev' }}
          PULUMI_BACKEND_URL: ${{ vars.PULUMI_BACKEND_URL }}
          PULUMI_ACCESS_TOKEN: ${{ secrets.PULUMI_ACCESS_TOKEN }}
          PULUMI_CONFIG_PASSPHRASE: ${{ secrets.PULUMI_CONFIG_PASSPHRASE }}
          # For a Keycloak that the stack does not run itself.
          KEYCLOAK_REALM: ${{ vars.KEYCLOAK_REALM }}
          KEYCLOAK_CLIENT_ID: ${{ vars.KEYCLOAK_CLIENT_ID }}
          KEYCLOAK_CLIENT_SECRET: ${{ secrets.KEYCLOAK_CLIENT_SECRET }}
          KEYCLOAK_USER: ${{ vars.KEYCLOAK_USER }}
          KEYCLOAK_PASSWORD: ${{ secrets.KEYCLOAK_PASSWORD }}
        run: |
          trap 'rm -f "$RUNNER_TEMP/outputs.json"' EXIT
          pulumi stack output --stack "$STACK" --json --show-secrets > "$RUNNER_TEMP/outputs.json"
          npx --no -- uma drift --outputs "$RUNNER_TEMP/outputs.json" --format markdown | tee -a "$GITHUB_STEP_SUMMARY"
