# GitHub runs this file as the pull request has it. So its verdict holds only for a pull request that leaves
# .github/ alone, and a reviewer must see to that.
name: Leaderboard

on:
  pull_request:
    types: [opened, synchronize, reopened, labeled]
    paths: ["leaderboard/**"]

permissions:
  contents: read

jobs:
  verify:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      # This is the pull request merged into its target branch, with both parents.
      - uses: actions/checkout@v6
        with:
          path: submitted
          fetch-depth: 2
          persist-credentials: false
      # The verifier comes from the target branch, so a pull request's changes to the package play no part.
      # The first parent is what was merged into. The commit that the event names can be older.
      - name: Check out the target branch
        run: git -C submitted worktree add --detach ../trusted HEAD^1
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: pip install --constraint trusted/constraints.txt "./trusted[bench]"
      # A maintainer who knows that a change comes from the method's authors adds the label. It holds for
      # that one run, so a later push is checked again.
      - run: interval-bench verify submitted/leaderboard $AGAINST
        env:
          AGAINST: ${{ github.event.label.name != 'same-authors' && '--against trusted/leaderboard' || '' }}
      # The event's own author_association does not show a member whose membership is private.
      - name: Only maintainers change re-run marks and reference policies
        env:
          GH_TOKEN: ${{ github.token }}
          AUTHOR: ${{ github.event.pull_request.user.login }}
        run: |
          if diff --recursive {trusted,submitted}/leaderboard/reruns &&
            diff --recursive {trusted,submitted}/leaderboard/references; then exit 0; fi
          permission=$(gh api "repos/$GITHUB_REPOSITORY/collaborators/$AUTHOR/permission" --jq .permission)
          [[ $permission == admin || $permission == write ]]
