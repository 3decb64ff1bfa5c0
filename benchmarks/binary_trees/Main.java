public class Main {
    record Tree(Tree left, long item, Tree right) {}

    static Tree make(long item, long depth) {
        if (depth == 0) return new Tree(null, item, null);
        return new Tree(make(2 * item, depth - 1), item, make(2 * item + 1, depth - 1));
    }

    static long check(Tree tree) {
        return tree == null ? 0 : tree.item + check(tree.left) + check(tree.right);
    }

    static long run(long deepest) {
        Tree lasting = make(1, deepest);
        long sum = 0;
        for (long depth = 4, trees = 4L << deepest; depth <= deepest; depth += 4, trees /= 16)
            for (long item = trees; item != 0; item--) sum += check(make(item, depth));
        return sum + check(lasting);
    }

    public static void main(String[] args) {
        long n = Long.parseLong(args[0]);
        System.out.println(run(n));
    }
}
