"""The source studies as jobs: each reads its input, and gives a finding with a figure."""
