-- The twin of main.lazy, definition for definition.
import System.Environment (getArgs)

ack :: Int -> Int -> Int
ack m n =
  if m == 0 then n + 1
  else if n == 0 then ack (m - 1) 1
  else ack (m - 1) (ack m (n - 1))

run :: Int -> Int
run n = ack 3 n

main :: IO ()
main = do
  [size] <- getArgs
  print (run (read size))
