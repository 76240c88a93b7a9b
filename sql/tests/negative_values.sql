-- Rows whose count or rate is below zero.
SELECT position
FROM cells
WHERE value < 0
ORDER BY position
