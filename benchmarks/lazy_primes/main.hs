-- The twin of main.lazy, definition for definition.
import System.Environment (getArgs)

noDivisor :: Int -> Int -> Bool
noDivisor n d = d * d > n || (n `rem` d /= 0 && noDivisor n (d + 1))

primeFrom :: Int -> Int -> Int
primeFrom candidate skip =
  if noDivisor candidate 2
  then (if skip == 0 then candidate else primeFrom (candidate + 1) (skip - 1))
  else primeFrom (candidate + 1) skip

run :: Int -> Int
run n = primeFrom 2 (n - 1)

main :: IO ()
main = do
  [size] <- getArgs
  print (run (read size))
