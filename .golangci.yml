version: "2"

run:
  build-tags: [soak, cluster, dist]

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - exhaustive
    - funlen
    - gocritic
    - intrange
    - misspell
    - nilerr
    - nolintlint
    - predeclared
    - revive
    - thelper
    - unconvert
    - unparam
    - usestdlibvars
    - wastedassign
  settings:
    # Imports point one way: cmd → internal, fs → vault → meta → ticketauth.
    depguard:
      rules:
        ticketauth:
          files: ["**/ticketauth/**", "!$test"]
          list-mode: strict
          allow: [$gostd, github.com/golang-jwt/jwt/v5]
          deny:
            - {pkg: os, desc: the rules do no I/O}
            - {pkg: net$, desc: the rules do no I/O}
        meta:
          files: ["**/meta/**", "!$test"]
          deny:
            - {pkg: ticketfs/vault, desc: the catalog lies below the vault}
            - {pkg: ticketfs/fs, desc: the catalog lies below the vault}
            - {pkg: ticketfs/internal, desc: the catalog lies below the vault}
        vault:
          files: ["**/vault/**", "!$test"]
          deny:
            - {pkg: ticketfs/fs, desc: the vault knows none of its ways in}
            - {pkg: ticketfs/internal, desc: the vault knows none of its ways in}
        fs:
          files: ["**/fs/*.go"]
          deny:
            - {pkg: ticketfs/internal, desc: the adapter knows only vault.Tree}
        one-gate:
          files: ["!**/vault/**", "!**/meta/**", "!**/integration/**"]
          deny:
            - {pkg: ticketfs/meta, desc: go through a vault.View}
    errcheck:
      exclude-functions:
        - fmt.Fprint
        - fmt.Fprintf
        - fmt.Fprintln
    exhaustive:
      default-signifies-exhaustive: true
    funlen:
      lines: 60
      statements: 45
    nolintlint:
      require-explanation: true
      require-specific: true
    thelper:
      test: {begin: false}
      tb: {begin: false}
      benchmark: {begin: false}
  exclusions:
    generated: strict
    rules:
      # Wherever closing can lose data, its error is joined to the result instead of being deferred.
      - linters: [errcheck]
        source: '^\s*defer .*\.Close\(\)$'
      - linters: [funlen]
        path: _test\.go

issues:
  max-issues-per-linter: 0
  max-same-issues: 0

formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [ticketfs]
