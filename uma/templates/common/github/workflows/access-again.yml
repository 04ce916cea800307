name: Check access again

# Runs a pull request's checks again after a review, so that they read the approvals as they are now. This has the rights
# of the base, also for a fork, so it takes nothing from the pull request but the id of its commit.
on:
  workflow_run:
    workflows: [Access review]
    types: [completed]

permissions: {}

jobs:
  check-again:
    if: github.event.workflow_run.event == 'pull_request_review' && github.event.workflow_run.conclusion != 'skipped'
    runs-on: ubuntu-latest
    timeout-minutes: 45
    concurrency: check-again-${{ github.event.workflow_run.head_sha }}
    permissions:
      actions: write
    steps:
      - id: rerun
        env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
          HEAD_SHA: ${{ github.event.workflow_run.head_sha }}
        run: |
          run=$(gh run list --workflow access.yml --commit "$HEAD_SHA" --json databaseId --jq 'first.databaseId // empty')
          [ -n "$run" ] || exit 0
          while [ "$(gh run view "$run" --json status --jq .status)" != completed ]; do sleep 15; done
          # Whether a newcomer's code runs at all is for a maintainer to say, and anyone can write a review.
          [ "$(gh run view "$run" --json conclusion --jq .conclusion)" = action_required ] || gh run rerun "$run"
