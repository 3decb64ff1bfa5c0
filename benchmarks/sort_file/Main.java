import java.io.*;

public class Main {
    static final class Tree {
        final String line;
        Tree left, right;

        Tree(String line) {
            this.line = line;
        }
    }

    static Tree insert(Tree root, String line) {
        if (root == null) return new Tree(line);
        Tree parent = null;
        boolean isLess = false;
        for (Tree tree = root; tree != null; tree = isLess ? tree.left : tree.right) {
            parent = tree;
            isLess = line.compareTo(tree.line) < 0;
        }
        if (isLess) parent.left = new Tree(line);
        else parent.right = new Tree(line);
        return root;
    }

    static void writeAll(Tree tree, Writer target) throws IOException {
        for (; tree != null; tree = tree.right) {
            writeAll(tree.left, target);
            target.write(tree.line);
            target.write('\n');
        }
    }

    public static void main(String[] args) throws IOException {
        Tree tree = null;
        try (var source = new BufferedReader(new FileReader(args[0]))) {
            for (String line; (line = source.readLine()) != null; ) tree = insert(tree, line);
        }
        try (var target = new BufferedWriter(new FileWriter(args[1]))) {
            writeAll(tree, target);
        }
    }
}
