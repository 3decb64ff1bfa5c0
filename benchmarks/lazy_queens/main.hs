-- The twin of main.lazy, definition for definition.
import System.Environment (getArgs)

data List = Nil | Cons Int List
data Boards = None | Board List Boards

safe :: Int -> Int -> List -> Bool
safe column distance board = case board of {
  Nil -> True;
  Cons other rest ->
    other /= column && other /= column + distance && other /= column - distance
    && safe column (distance + 1) rest
  }

-- Each safe way to add a queen to a board, from a column on, and then the later boards.
extensions :: Int -> Int -> List -> Boards -> Boards
extensions size column board later =
  if column > size then later
  else if safe column 1 board
  then Board (Cons column board) (extensions size (column + 1) board later)
  else extensions size (column + 1) board later

extendAll :: Int -> Boards -> Boards
extendAll size boards = case boards of {
  None -> None;
  Board board rest -> extensions size 1 board (extendAll size rest)
  }

solutions :: Int -> Int -> Boards
solutions size rows =
  if rows == 0 then Board Nil None else extendAll size (solutions size (rows - 1))

count :: Boards -> Int
count boards = case boards of { None -> 0; Board board rest -> 1 + count rest }

run :: Int -> Int
run n = count (solutions n n)

main :: IO ()
main = do
  [size] <- getArgs
  print (run (read size))
