import Data.List (foldl')
import System.Environment (getArgs)

fact :: Int -> Int -> Int
fact r n = if n == 0 then r else n * fact r (n - 1)

main :: IO ()
main = do
  [rounds, limit] <- map read <$> getArgs
  print (foldl' (+) 0 [fact r n | r <- [1 .. rounds], n <- [1 .. limit]])
