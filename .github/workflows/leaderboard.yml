name: Leaderboard

on:
  pull_request:
    paths: ["leaderboard/**"]

permissions:
  contents: read

jobs:
  verify:
    runs-on: ubuntu-latest
    timeout-minutes: 10
    steps:
      # The verifier comes from the target branch, so that a pull request cannot change its own judge.
      - uses: actions/checkout@v4
        with:
          ref: ${{ github.event.pull_request.base.sha }}
          path: trusted
      - uses: actions/checkout@v4
        with:
          path: submitted
          persist-credentials: false
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: pip install --constraint trusted/constraints.txt "./trusted[bench]"
      - run: interval-bench verify submitted/leaderboard
      - name: Only maintainers change re-run marks and reference policies
        if: ${{ !contains(fromJSON('["OWNER", "MEMBER", "COLLABORATOR"]'), github.event.pull_request.author_association) }}
        run: |
          diff --recursive trusted/leaderboard/reruns submitted/leaderboard/reruns
          diff --recursive trusted/leaderboard/references submitted/leaderboard/references
