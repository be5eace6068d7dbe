"""The least method that takes whole actions: it moves its action toward the best of each step."""

from dataclasses import dataclass

import torch
from torch import nn

from interval_envs.training import Run, Settings


@dataclass
class Args(Settings):
    learning_rate: float = 0.1


class Agent(nn.Module):
    def __init__(self, args, spaces):
        super().__init__()
        self.action = nn.Parameter(torch.tensor(spaces.low))

    def act(self, observation):
        return self.action.expand(len(observation["observation"]), -1)


def train(args, each_step=lambda run, agent: None):
    with Run(args, train, whole_actions=True) as run:
        agent = Agent(args, run.task.spaces)
        optimizer = torch.optim.SGD(agent.parameters(), args.learning_rate, momentum=0.5)
        run.resume(agent=agent, optimizer=optimizer)
        while run.task.running:
            actions = agent.act(run.task.observation).detach() + torch.randn(run.task.num_envs, 1)
            step = run.task.step(actions.numpy())
            loss = (agent.action - actions[step.reward.argmax()]).square().sum()
            optimizer.zero_grad()
            loss.backward()
            optimizer.step()
            run.log(loss=loss.detach(), **{"losses/squared": loss.detach()})
            run.checkpoint(0)
            each_step(run, agent)
        run.save(agent)
