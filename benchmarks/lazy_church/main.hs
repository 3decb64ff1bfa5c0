-- The twin of main.lazy, definition for definition.
import System.Environment (getArgs)

church :: Int -> (a -> a) -> a -> a
church n = if n == 0 then zero else successor (church (n - 1))

zero :: (a -> a) -> a -> a
zero f x = x

successor :: ((a -> a) -> a -> a) -> (a -> a) -> a -> a
successor n f x = f (n f x)

times :: (b -> c) -> (a -> b) -> a -> c
times m n f = m (n f)

power :: a -> (a -> b) -> b
power m n = n m

unchurch :: ((Int -> Int) -> Int -> Int) -> Int
unchurch n = n (\x -> x + 1) 0

run :: Int -> Int
run n =
  if n == 0 then 0
  else unchurch (times (church (1 + n `rem` 3)) (power (church 4) (church (6 + n `rem` 2)))) + run (n - 1)

main :: IO ()
main = do
  [size] <- getArgs
  print (run (read size))
