-- The twin of main.lazy, definition for definition.
import System.Environment (getArgs)

fib :: Int -> Int
fib n = if n < 2 then n else fib (n - 1) + fib (n - 2)

run :: Int -> Int
run n = fib n

main :: IO ()
main = do
  [size] <- getArgs
  print (run (read size))
