name: Access review

# Any verdict can give or withdraw an approval, and so can an edit of one. On a fork's pull request this workflow's token
# can only read, so it does nothing itself: its end starts access-again.yml.
on:
  pull_request_review:
    types: [submitted, edited, dismissed]

permissions: {}

jobs:
  verdict:
    if: github.event.review.state != 'commented'
    runs-on: ubuntu-latest
    timeout-minutes: 5
    steps:
      - run: echo 'The checks will run again.'
