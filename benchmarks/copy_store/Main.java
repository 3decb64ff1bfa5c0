import java.io.*;
import java.util.ArrayList;

public class Main {
    public static void main(String[] args) throws IOException {
        var stored = new ArrayList<String>();
        try (var source = new BufferedReader(new FileReader(args[0]))) {
            for (String line; (line = source.readLine()) != null; ) stored.add(line);
        }
        try (var target = new BufferedWriter(new FileWriter(args[1]))) {
            for (String line : stored) {
                target.write(line);
                target.write('\n');
            }
        }
    }
}
