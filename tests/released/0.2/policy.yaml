scope: {prefix: s, filter: 'volume == "tank/a"'}
unfinished_suffix: .checkpoint
rules:
  - cascade:
      within: 1h
      last: 1
      steps:
        - {unit: second, count: 1}
        - {unit: minute, count: 1}
        - {unit: thirteen_weeks, count: 1}
        - {unit: quarter, count: 1}
      skip: any_kept
      keep_oldest: false
  - blocks: {length: 2d, max_age: 6d, order: time_then_name}
  - not_replicated: {limit: 1, job: offsite}
