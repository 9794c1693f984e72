packages:
  - packages/*
  - examples
  - benchmarks

onlyBuiltDependencies:
  - esbuild

ignoredBuiltDependencies:
  - '@parcel/watcher'
  - msgpackr-extract
  - unrs-resolver
