-- The twin of main.lazy, definition for definition.
import System.Environment (getArgs)

data List = Nil | Cons Int List

-- The continued fraction of e is 2, then 1, k, 1 for k = 2, 4, 6 and so on.
triples :: Int -> List
triples k = Cons 1 (Cons k (Cons 1 (triples (k + 2))))

-- The continued fraction of (a + b x) / (c + d x), from that of x. A term is given out as soon
-- as no later term of x can change it.
transform :: Int -> Int -> Int -> Int -> List -> List
transform a b c d xs =
  if d > 0 && c + d > 0 && b `quot` d == (a + b) `quot` (c + d)
  then let q = b `quot` d in Cons q (transform c d (a - q * c) (b - q * d) xs)
  else case xs of { Nil -> Nil; Cons x rest -> transform b (a + x * b) d (c + x * d) rest }

digits :: Int -> List -> List
digits n fraction =
  if n == 0 then Nil
  else case fraction of {
    Nil -> Nil;
    Cons whole rest -> Cons whole (digits (n - 1) (transform 10 0 0 1 rest))
  }

-- A sum that depends on the order of the elements.
checksum :: Int -> List -> Int
checksum total xs = case xs of {
  Nil -> total;
  Cons x rest -> if x < 0 then total else checksum ((total * 31 + x) `rem` 1000003) rest
  }

run :: Int -> Int
run n = checksum 0 (digits n (Cons 2 (triples 2)))

main :: IO ()
main = do
  [size] <- getArgs
  print (run (read size))
