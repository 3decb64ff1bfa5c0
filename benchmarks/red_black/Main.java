public class Main {
    static final class Tree {
        final long key;
        boolean isRed = true;
        Tree left, right;

        Tree(long key) {
            this.key = key;
        }
    }

    static boolean isRed(Tree tree) {
        return tree != null && tree.isRed;
    }

    /** Makes y a red parent of x and z, with the subtrees b and c between them. */
    static Tree rotate(Tree x, Tree b, Tree y, Tree c, Tree z) {
        x.right = b;
        z.left = c;
        x.isRed = z.isRed = false;
        y.isRed = true;
        y.left = x;
        y.right = z;
        return y;
    }

    static Tree add(long key, Tree tree) {
        if (tree == null) return new Tree(key);
        if (key < tree.key) {
            Tree child = tree.left = add(key, tree.left);
            if (tree.isRed || !child.isRed) return tree;
            if (isRed(child.left)) return rotate(child.left, child.left.right, child, child.right, tree);
            if (isRed(child.right))
                return rotate(child, child.right.left, child.right, child.right.right, tree);
        } else if (key > tree.key) {
            Tree child = tree.right = add(key, tree.right);
            if (tree.isRed || !child.isRed) return tree;
            if (isRed(child.left))
                return rotate(tree, child.left.left, child.left, child.left.right, child);
            if (isRed(child.right)) return rotate(tree, child.left, child, child.right.left, child.right);
        }
        return tree;
    }

    static Tree build(long n) {
        Tree tree = null;
        for (; n != 0; n--) {
            tree = add(n * 7919 % 1000003, tree);
            tree.isRed = false;
        }
        return tree;
    }

    static long depths(long depth, Tree tree) {
        return tree == null ? 0 : depth + depths(depth + 1, tree.left) + depths(depth + 1, tree.right);
    }

    public static void main(String[] args) {
        long n = Long.parseLong(args[0]);
        System.out.println(depths(1, build(n)));
    }
}
