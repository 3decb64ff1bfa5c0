-- Inherited methods are copied, so a call looks in one table.
local function class(parent)
  local made = {}
  for name, method in pairs(parent) do made[name] = method end
  made.__index = made
  return made
end

local function new(kind, next) return setmetatable({ balance = 0, next = next }, kind) end

local Account = class({})
function Account:fee() return 1 end
function Account:deposit(amount) self.balance = self.balance + amount - self:fee() end

local Savings = class(Account)
function Savings:fee() return 0 end

local Capped = class(Account)
function Capped:deposit(amount)
  Account.deposit(self, amount)
  if self.balance > 1000 then self.balance = 0 end
end

local function simulate(rounds)
  local first = nil
  for _ = 1, 4 do first = new(Account, new(Savings, new(Capped, first))) end
  for _ = 1, rounds do
    local account = first
    while account do
      account:deposit(2)
      account = account.next
    end
  end
  local total, account = 0, first
  while account do
    total = total + account.balance
    account = account.next
  end
  return total
end

print(simulate(600000))
