-- One variable's level in a stratum's name: 'male' for ('sex=male,deprivation=1', 'sex').
-- NULL if the stratum is not by that variable.
CREATE MACRO stratum_level(stratum, variable) AS
nullif(regexp_extract(stratum, '(?:^|,)' || regexp_escape(variable) || '=(.*?)(?:,\w+=|$)', 1), '');
