version: v2
modules:
  - path: proto
lint:
  use:
    - STANDARD
  # These two declare other projects' wire contracts, so the names are not ours to choose.
  ignore:
    - proto/envoy
    - proto/grpc
breaking:
  use:
    - FILE
