# For `npm run generate:clients`, which builds the plugins first.
version: v2
inputs:
  - directory: .
    paths:
      - proto/postern
    # Only sidecars call this one.
    exclude_paths:
      - proto/postern/snapshot
managed:
  enabled: true
  override:
    - file_option: go_package_prefix
      value: postern/gen
plugins:
  - local: [go, -C, clients/go, tool, protoc-gen-go]
    strategy: all
    out: clients/go/gen
    opt: paths=source_relative
  - local: [go, -C, clients/go, tool, protoc-gen-connect-go]
    strategy: all
    out: clients/go/gen
    opt: [paths=source_relative, simple]
