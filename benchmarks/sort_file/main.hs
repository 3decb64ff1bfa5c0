import qualified Data.ByteString.Builder as Builder
import qualified Data.ByteString.Char8 as Bytes
import Data.List (foldl')
import System.Environment (getArgs)
import System.IO

readLines :: FilePath -> IO [Bytes.ByteString]
readLines path = Bytes.lines <$> Bytes.readFile path

writeLines :: FilePath -> [Bytes.ByteString] -> IO ()
writeLines path items = withBinaryFile path WriteMode $ \target ->
  Builder.hPutBuilder target (foldMap (\line -> Builder.byteString line <> Builder.char7 '\n') items)

data Tree = Leaf | Node !Tree !Bytes.ByteString !Tree

insert :: Tree -> Bytes.ByteString -> Tree
insert Leaf new = Node Leaf new Leaf
insert (Node left line right) new
  | new < line = Node (insert left new) line right
  | otherwise = Node left line (insert right new)

flatten :: Tree -> [Bytes.ByteString] -> [Bytes.ByteString]
flatten Leaf later = later
flatten (Node left line right) later = flatten left (line : flatten right later)

main :: IO ()
main = do
  [from, to] <- getArgs
  tree <- foldl' insert Leaf <$> readLines from
  writeLines to (flatten tree [])
