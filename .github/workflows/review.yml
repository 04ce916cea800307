name: Review

# A review that gives or withdraws an approval runs the pull request's checks again, which then read it.
on:
  pull_request_review:
    types: [submitted, dismissed]

permissions: {}

concurrency:
  group: review-${{ github.event.pull_request.number }}

jobs:
  check-again:
    if: >-
      github.event.pull_request.head.repo.full_name == github.repository &&
      (contains(github.event.review.body, 'approve-access') || github.event.review.state == 'changes_requested')
    runs-on: ubuntu-latest
    timeout-minutes: 30
    permissions:
      actions: write
    steps:
      - env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
          HEAD_SHA: ${{ github.event.pull_request.head.sha }}
        run: |
          run=$(gh run list --workflow pull-request.yml --commit "$HEAD_SHA" --json databaseId --jq 'first.databaseId')
          while [ "$(gh run view "$run" --json status --jq .status)" != completed ]; do sleep 15; done
          gh run rerun "$run"
