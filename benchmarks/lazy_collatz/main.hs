-- The twin of main.lazy, definition for definition.
import Prelude hiding (map, sum)
import System.Environment (getArgs)

data List = Nil | Cons Int List

range :: Int -> Int -> List
range low high = if low > high then Nil else Cons low (range (low + 1) high)

map :: (Int -> Int) -> List -> List
map f xs = case xs of { Nil -> Nil; Cons x rest -> Cons (f x) (map f rest) }

sum :: List -> Int
sum xs = case xs of { Nil -> 0; Cons x rest -> x + sum rest }

steps :: Int -> Int
steps n =
  if n == 1 then 0
  else if n `rem` 2 == 0 then 1 + steps (n `quot` 2)
  else 1 + steps (3 * n + 1)

run :: Int -> Int
run n = sum (map steps (range 1 n))

main :: IO ()
main = do
  [size] <- getArgs
  print (run (read size))
