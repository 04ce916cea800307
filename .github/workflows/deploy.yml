name: Deploy

on:
  push:
    branches: [main]

permissions: {}

jobs:
  dev:
    if: vars.PULUMI_BACKEND_URL != ''
    permissions:
      contents: read
    uses: ./.github/workflows/deploy-stack.yml
    with:
      stack: dev
    secrets: inherit

  # Waits for the required reviewers of the environment `prod`.
  prod:
    needs: dev
    permissions:
      contents: read
    uses: ./.github/workflows/deploy-stack.yml
    with:
      stack: prod
    secrets: inherit
