jobs:
  - name: local
    type: snap
    filesystems: {"tank<": true, "tank/scratch<": false}
    snapshotting: {type: periodic, prefix: zrepl_, interval: 10m}
    pruning:
      keep:
        - {type: grid, grid: 1x1h(keep=all) | 24x1h | 14x1d, regex: ^zrepl_}
        - {type: regex, negate: true, regex: ^zrepl_}
