name: Drift

on:
  schedule:
    - cron: '17 5 * * *'
  workflow_dispatch:

permissions: {}

defaults:
  run:
    shell: bash

jobs:
  drift:
    if: vars.PULUMI_BACKEND_URL != ''
    strategy:
      fail-fast: false
      matrix:
        include:
          - { stack: dev, environment: dev }
          # A schedule cannot wait for the reviewers of `prod`.
          - { stack: prod, environment: prod-drift }
    runs-on: ubuntu-latest
    timeout-minutes: 20
    environment: ${{ matrix.environment }}
    concurrency:
      group: stack-${{ matrix.stack }}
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
          stack: ${{ matrix.stack }}
          backend-url: ${{ vars.PULUMI_BACKEND_URL }}
          ssh-target: ${{ vars.SSH_TARGET }}
          ssh-known-hosts: ${{ vars.SSH_KNOWN_HOSTS }}
          ssh-key: ${{ secrets.SSH_KEY }}
      - run: pulumi stack output --json --show-secrets > "$RUNNER_TEMP/outputs.json"
      - run: node bin/uma.js drift --outputs "$RUNNER_TEMP/outputs.json" --format markdown | tee -a "$GITHUB_STEP_SUMMARY"
      # Only a preview: a real refresh would forget a deleted rule, and `up` would then collide with `drift --fix`.
      - if: ${{ !cancelled() }}
        run: pulumi refresh --preview-only --expect-no-changes --diff
