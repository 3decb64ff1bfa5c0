local Tree = {}
Tree.__index = Tree

function Tree.new(depth)
  if depth > 0 then
    return setmetatable({ left = Tree.new(depth - 1), right = Tree.new(depth - 1) }, Tree)
  end
  return setmetatable({}, Tree)
end

function Tree:size()
  if self.left == nil then return 1 end
  return 1 + self.left:size() + self.right:size()
end

local kept = Tree.new(15)
local rounds = 8192
for depth = 4, 14, 2 do
  local total = 0
  for _ = 1, rounds do total = total + Tree.new(depth):size() end
  print(total)
  rounds = rounds / 4
end
print(kept:size())
