FROM (
    VALUES ('A', 'North', 41.5, 1), ('B', 'South', 30, 3), ('C', 'North', 30, 2),
        ('D', 'South', 12.5, 4), ('E', 'South', 3, 5)
) AS given(area, region, score, population)
