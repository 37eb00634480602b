//! A rooted spanning tree, threaded in preorder so that every subtree is one run of nodes.

pub struct Tree {
    /// The root is the last node, and its own parent.
    pub parents: Vec<u32>,
    /// Of each node's subtree.
    pub sizes: Vec<u32>,
    /// The thread, which is a ring.
    pub next: Vec<u32>,
    previous: Vec<u32>,
    /// The last node of each subtree.
    pub last: Vec<u32>,
    /// The runs that make up a subtree in its new order.
    runs: Vec<[u32; 2]>,
}

impl Tree {
    /// From each node's parent.
    pub fn new(parents: Vec<u32>) -> Self {
        let (count, root) = (parents.len() as u32, parents.len() as u32 - 1);
        let own: Vec<u32> = (0..count).collect();
        let mut tree = Self {
            sizes: vec![1; parents.len()],
            next: own.clone(),
            previous: own.clone(),
            last: own,
            parents,
            runs: Vec::new(),
        };
        let depth =
            |node: u32| std::iter::successors(Some(node), |&node| (node != root).then(|| tree.parent(node))).count();
        let mut nodes: Vec<u32> = (0..root).rev().collect();
        nodes.sort_by_cached_key(|&node| depth(node));
        for node in nodes {
            tree.insert_below(tree.parent(node), [node, node]);
            tree.resize_path(tree.parent(node), root, 1);
            tree.sizes[root as usize] += 1;
        }
        tree
    }

    pub fn root(&self) -> u32 {
        self.parents.len() as u32 - 1
    }

    #[inline]
    pub fn parent(&self, node: u32) -> u32 {
        self.parents[node as usize]
    }

    /// Lists the nodes from each of two `ends` up to their nearest common ancestor, which is left out, and gives that.
    #[inline]
    pub fn paths(&self, mut ends: [u32; 2], paths: &mut [Vec<u32>; 2]) -> u32 {
        paths.iter_mut().for_each(Vec::clear);
        while ends[0] != ends[1] {
            let side = usize::from(self.sizes[ends[0] as usize] >= self.sizes[ends[1] as usize]);
            paths[side].push(ends[side]);
            ends[side] = self.parent(ends[side]);
        }
        ends[0]
    }

    /// Cuts off the subtree of the last node of `stem`, a path upwards, and hangs it by the first below `parent`. `apex` is the
    /// nearest ancestor of both.
    pub fn rehang(&mut self, stem: &[u32], parent: u32, apex: u32) {
        let (bottom, top) = (stem[0], stem[stem.len() - 1]);
        let (size, old_parent) = (self.sizes[top as usize], self.parent(top));
        let mut runs = std::mem::take(&mut self.runs);
        runs.clear();
        runs.push([bottom, self.last[bottom as usize]]);
        for pair in stem.windows(2) {
            let (child, node) = (pair[0] as usize, pair[1] as usize);
            runs.push([pair[1], self.previous[child]]);
            if self.last[child] != self.last[node] {
                runs.push([self.next[self.last[child] as usize], self.last[node]]);
            }
        }
        let (before, old_last) = (self.previous[top as usize], self.last[top as usize]);
        self.link(before, self.next[old_last as usize]);
        self.replace_last(old_parent, old_last, before);
        runs.windows(2).for_each(|pair| self.link(pair[0][1], pair[1][0]));
        let new_last = runs[runs.len() - 1][1];
        let (mut above, mut below_size) = (parent, 0);
        for &node in stem {
            let own_size = std::mem::replace(&mut self.sizes[node as usize], size - below_size);
            (self.parents[node as usize], self.last[node as usize]) = (above, new_last);
            (above, below_size) = (node, own_size);
        }
        self.insert_below(parent, [bottom, new_last]);
        self.resize_path(old_parent, apex, -(size as i32));
        self.resize_path(parent, apex, size as i32);
        self.runs = runs;
    }

    fn link(&mut self, first: u32, second: u32) {
        (self.next[first as usize], self.previous[second as usize]) = (second, first);
    }

    fn insert_below(&mut self, parent: u32, [first, last]: [u32; 2]) {
        self.link(last, self.next[parent as usize]);
        self.link(parent, first);
        self.replace_last(parent, parent, last);
    }

    /// For `node` and its ancestors.
    fn replace_last(&mut self, mut node: u32, old: u32, new: u32) {
        while self.last[node as usize] == old {
            self.last[node as usize] = new;
            node = self.parent(node);
        }
    }

    fn resize_path(&mut self, mut node: u32, end: u32, by: i32) {
        while node != end {
            self.sizes[node as usize] = self.sizes[node as usize].wrapping_add_signed(by);
            node = self.parent(node);
        }
    }
}
