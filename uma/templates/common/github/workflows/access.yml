name: Access

# Never `pull_request_target`: under `pull_request`, a fork's code gets no secret and a token that can only read.
on:
  pull_request:

permissions: {}

concurrency:
  group: access-${{ github.event.pull_request.number }}
  cancel-in-progress: true

defaults:
  run:
    shell: bash

jobs:
  access:
    runs-on: ubuntu-latest
    timeout-minutes: 15
    permissions:
      contents: read
      pull-requests: read
    steps:
      # A review counts if it is the latest verdict of someone who can write, approves, and was given for this very commit.
      # Its `author_association` would not do: to this token, a member whose membership is private is none.
      - name: Fetch the approvals of this commit
        id: approvals
        env:
          GH_TOKEN: ${{ github.token }}
          NUMBER: ${{ github.event.pull_request.number }}
          HEAD_SHA: ${{ github.event.pull_request.head.sha }}
        run: |
          gh api --paginate "repos/$GITHUB_REPOSITORY/pulls/$NUMBER/reviews" | jq --slurp --compact-output '
            add | map(select(.state != "COMMENTED" and .user.type == "User")) | group_by(.user.login)[] | last
            | select(.state == "APPROVED" and .commit_id == env.HEAD_SHA)' |
            while read -r review; do
              login=$(jq --raw-output .user.login <<< "$review")
              permission=$(gh api "repos/$GITHUB_REPOSITORY/collaborators/$login/permission" | jq --raw-output .permission)
              case $permission in admin | write) jq --raw-output .body <<< "$review" ;; esac
            done > "$RUNNER_TEMP/approvals.txt"

      # This is the pull request merged into its base, so its first parent is the base.
      - uses: actions/checkout@v5
        with:
          fetch-depth: 2
          persist-credentials: false
      - uses: actions/setup-node@v6
        with:
          node-version: 22
      - run: npm ci --ignore-scripts

      # Once for each stack that both sides have a config file for, or just once if there is none.
      - name: Compare access
        id: diff
        run: |
          stacks=()
          for file in Pulumi.*.yaml; do
            stack=${file#Pulumi.}
            if [ -e "$file" ] && git cat-file -e "HEAD^1:./$file" 2> /dev/null; then stacks+=("${stack%.yaml}"); fi
          done
          failed=0
          for stack in "${stacks[@]:-}"; do
            [ -z "$stack" ] || printf '\n## Stack %s\n\n' "$stack"
            npx --no -- uma diff --from git:HEAD^1 --to . ${stack:+--stack "$stack"} --format markdown \
              --fail-on wider --approvals "$RUNNER_TEMP/approvals.txt" || failed=$?
            if [ "$failed" -gt 1 ]; then
              echo 'The rules could not be compared. See the log.'
              break
            fi
          done > "$RUNNER_TEMP/diff.md"
          cat "$RUNNER_TEMP/diff.md" >> "$GITHUB_STEP_SUMMARY"
          exit "$failed"
      - if: ${{ !cancelled() }}
        uses: actions/upload-artifact@v7
        with:
          name: diff
          path: ${{ runner.temp }}/diff.md
          overwrite: true

      - name: Test the rules
        if: ${{ !cancelled() }}
        run: npm test

  # Apart from `access`, so that the token that can write never meets the pull request's code.
  comment:
    needs: access
    if: ${{ !cancelled() && github.event.pull_request.head.repo.full_name == github.repository }}
    runs-on: ubuntu-latest
    timeout-minutes: 5
    permissions:
      pull-requests: write
    steps:
      - uses: actions/download-artifact@v8
        with:
          name: diff
      - name: Write or update the one comment
        env:
          GH_TOKEN: ${{ github.token }}
          ISSUES: repos/${{ github.repository }}/issues
          NUMBER: ${{ github.event.pull_request.number }}
          MARK: <!-- uma diff -->
        run: |
          { echo "$MARK"; head --bytes=65000 diff.md; } > comment.md
          id=$(gh api --paginate "$ISSUES/$NUMBER/comments" | jq --slurp '
            add | map(select(.user.login == "github-actions[bot]" and (.body | startswith(env.MARK)))) | first.id // empty')
          if [ -n "$id" ]; then
            gh api --silent --method PATCH "$ISSUES/comments/$id" --field body=@comment.md
          else
            gh api --silent "$ISSUES/$NUMBER/comments" --field body=@comment.md
          fi
