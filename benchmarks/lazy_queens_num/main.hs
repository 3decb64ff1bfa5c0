-- The twin of main.lazy, definition for definition.
import System.Environment (getArgs)

-- A board holds one column in each base-16 digit, the latest row lowest.
safe :: Int -> Int -> Int -> Bool
safe column distance board =
  board == 0
  || (board `rem` 16 /= column && board `rem` 16 /= column + distance && board `rem` 16 /= column - distance
      && safe column (distance + 1) (board `quot` 16))

place :: Int -> Int -> Int -> Int -> Int
place size rows column board =
  if rows == 0 then 1
  else if column > size then 0
  else (if safe column 1 board then place size (rows - 1) 1 (board * 16 + column) else 0)
       + place size rows (column + 1) board

run :: Int -> Int
run n = place n n 1 0

main :: IO ()
main = do
  [size] <- getArgs
  print (run (read size))
