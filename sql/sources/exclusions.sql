-- What became of each row of a cohort's file. A row counts once, under the first rule that excludes it.
CREATE TABLE exclusions (
    cohort VARCHAR, -- key: The cohort's name in the settings.
    version VARCHAR, -- key: The cohort's version.
    step BIGINT, -- flag: The order in which the rules apply, from 1.
    reason VARCHAR, -- key: The rule. Each rule in force is listed, even if it excludes nobody.
    n BIGINT, -- chief count: The rows that this rule excludes.
    remaining BIGINT, -- count: The rows left after this rule. After the last, the rows analysed.
    input_rows BIGINT -- count: The rows in the file: the sum of n, plus the last remaining.
);
