# For scripts/python-client.ts, which installs the plugins first.
version: v2
inputs:
  - directory: .
    paths:
      - proto/postern
    # Only sidecars call this one.
    exclude_paths:
      - proto/postern/snapshot
plugins:
  - local: clients/python/.venv/bin/protoc-gen-py
    strategy: all
    out: clients/python/src
    opt: init_files=false
  - local: clients/python/.venv/bin/protoc-gen-connectrpc
    strategy: all
    out: clients/python/src
