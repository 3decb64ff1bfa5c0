import System.Environment (getArgs)

safe :: Int -> Int -> [Int] -> Bool
safe _ _ [] = True
safe column rows (other : further) =
  column /= other && column /= other + rows && column /= other - rows && safe column (rows + 1) further

ways :: Int -> Int -> Int -> [Int] -> Int
ways size left column placed
  | left == 0 = 1
  | column > size = 0
  | otherwise =
      (if safe column 1 placed then ways size (left - 1) 1 (column : placed) else 0)
        + ways size left (column + 1) placed

main :: IO ()
main = do
  [n] <- map read <$> getArgs
  print (ways n n 1 [])
