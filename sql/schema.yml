# Tests of our own results, run at each publication. They only warn.
models:
  - name: counts
    columns:
      - { name: sex, data_tests: [not_null, accepted_values: { values: [male, female] }] }
      - { name: age_start, data_tests: [not_null] }
  - name: areas
    columns:
      - { name: area, data_tests: [not_null, unique: { within: [areas, year_from] }] }
  - name: life_tables
    columns:
      - { name: sex, data_tests: [accepted_values: { values: [male, female] }] }
      - { name: rate, data_tests: [not_null] }
      - { name: version, data_tests: [relationships: { to: versions, field: version }] }
  - name: net_survival
    columns:
      - { name: result_version, data_tests: [relationships: { to: versions, field: version }] }
      - { name: life_table_version, data_tests: [relationships: { to: versions, field: version }] }
  - name: excess_fits
    columns:
      - { name: model, data_tests: [not_null, unique: { within: [analysis] }] }
      - { name: converged, data_tests: [not_null] }
      - { name: life_table_version, data_tests: [relationships: { to: versions, field: version }] }
  - name: versions
    columns:
      - { name: version, data_tests: [not_null, unique: { within: [section, name] }] }
      - { name: name, data_tests: [unique: { within: [section], where: is_current }] }
  - name: diagnostics
    columns:
      - { name: severity, data_tests: [accepted_values: { values: [ok, warning, error] }] }
