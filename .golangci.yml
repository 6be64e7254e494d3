version: "2"
run:
  allow-parallel-runners: true
  build-tags:
    - compat
linters:
  default: standard
  enable:
    - errorlint
    - misspell
    - revive
    - unconvert
  exclusions:
    presets:
      - std-error-handling
formatters:
  enable:
    - gofmt
