import Data.List (foldl')
import System.Environment (getArgs)

repeatSum :: Int -> Int -> [Int] -> Int
repeatSum 0 total _ = total
repeatSum rounds total list = repeatSum (rounds - 1) (foldl' (+) total list) list

main :: IO ()
main = do
  [rounds, n] <- map read <$> getArgs
  print (repeatSum rounds 0 [1 .. n])
