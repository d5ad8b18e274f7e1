scope: {prefix: s, patterns: ['\d$'], hosts: [""], tags: [[]], paths: []}
group_by: [host, paths, tags]
keep_bookmarks: 2
timezone: Europe/Berlin
empty_group: refuse
rules:
  - {last: {count: 1, order: time_then_name}, matching: ^s}
  - last: 1
  - within: {duration: {years: 0, months: 0, days: 0, hours: 1, seconds: 1}, measured_from: newest}
  - periods: {unit: day, count: 2, within: {days: 9}, keep_oldest: false}
  - calendar: {hours: 1, days: 1, weeks: 0, months: 0, years: 0, skip_newest: 1}
  - grid: {buckets: 1x1h(keep=all) | 2x1d, survivor: oldest, order: createtxg, closed_edge: old, align: epoch}
  - grid: {buckets: [{count: 1, length: 1h, keep: {number: 2}}], order: time_then_reverse_createtxg}
  - name: {pattern: s0, negate: false}
  - tag: {any_of: [[db, prod]]}
  - not_replicated: {release_cursor: true, limit: 1}
