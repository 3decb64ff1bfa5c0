import qualified Data.ByteString.Builder as Builder
import qualified Data.ByteString.Char8 as Bytes
import System.Environment (getArgs)
import System.IO

readLines :: FilePath -> IO [Bytes.ByteString]
readLines path = Bytes.lines <$> Bytes.readFile path

writeLines :: FilePath -> [Bytes.ByteString] -> IO ()
writeLines path items = withBinaryFile path WriteMode $ \target ->
  Builder.hPutBuilder target (foldMap (\line -> Builder.byteString line <> Builder.char7 '\n') items)

main :: IO ()
main = do
  [from, to] <- getArgs
  stored <- readLines from
  -- Taking the length builds the whole list before any of it is written.
  length stored `seq` writeLines to stored
