-- The twin of main.lazy, definition for definition.
import System.Environment (getArgs)

data List = Nil | Cons Int List

range :: Int -> Int -> List
range low high = if low > high then Nil else Cons low (range (low + 1) high)

reverseOnto :: List -> List -> List
reverseOnto xs done = case xs of { Nil -> done; Cons x rest -> reverseOnto rest (Cons x done) }

repeatedly :: Int -> List -> List
repeatedly n xs = if n == 0 then xs else repeatedly (n - 1) (reverseOnto xs Nil)

-- A sum that depends on the order of the elements.
checksum :: Int -> List -> Int
checksum total xs = case xs of {
  Nil -> total;
  Cons x rest -> if x < 0 then total else checksum ((total * 31 + x) `rem` 1000003) rest
  }

run :: Int -> Int
run n = checksum 0 (repeatedly n (range 1 10000))

main :: IO ()
main = do
  [size] <- getArgs
  print (run (read size))
