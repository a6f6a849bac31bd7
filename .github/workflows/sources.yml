# This workflow has not run yet. Publishers move their files, and this is where it shows.
name: Sources

on:
  schedule:
    - cron: "23 4 * * 2"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  online:
    name: Try each source of open data
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: python -m pip install .
      - run: geoiaspa doctor --online
        env:
          OPENCELLID_API_KEY: ${{ secrets.OPENCELLID_API_KEY }}
